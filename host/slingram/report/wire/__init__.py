"""The result folder of a grounded-wire survey."""
