"""The mathematics of mables of formats 1 to 3. Only loading imports it, and nothing is added."""
