"""The fast path of the paper's five-parameter models: Newton steps and EM on merged nodes."""
