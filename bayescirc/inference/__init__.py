"""From any model to estimates: one optimiser, one NUTS driver and one evidence estimator."""
