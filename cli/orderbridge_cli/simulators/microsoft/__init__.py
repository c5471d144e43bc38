"""The simulated Microsoft Marketplace. `api.Microsoft` is the simulator; the other modules are its parts."""
