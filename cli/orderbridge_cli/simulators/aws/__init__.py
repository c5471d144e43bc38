"""The simulated AWS Marketplace. `api.Aws` is the simulator; the other modules are its parts."""
