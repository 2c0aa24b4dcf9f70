"""The mathematics of mables stored in earlier formats. Only loading imports it."""
