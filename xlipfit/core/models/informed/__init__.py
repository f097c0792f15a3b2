"""Models with predictors: the paper's difference process, with a reference that is learned."""
