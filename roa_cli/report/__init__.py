"""One interactive page for a result. It holds the polynomials, and the browser draws the sets from them."""
