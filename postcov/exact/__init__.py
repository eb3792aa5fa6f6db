"""The paper's objects, made safe and fast: kernels, the posterior, training and the indicators."""
