"""Why a region is small or hard to prove. Found in floating point: it advises, and proves nothing."""
