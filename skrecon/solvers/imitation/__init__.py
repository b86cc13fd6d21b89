"""The structure from choices alone: chains on the likelihood of each round given the last."""
