"""λ, and what it hangs on."""
