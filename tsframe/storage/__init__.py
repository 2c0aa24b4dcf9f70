"""The formats that frames and mables are stored in."""
