"""The sampler behind `BayesianReconstructor`. The manual's page on methods gives its model."""
