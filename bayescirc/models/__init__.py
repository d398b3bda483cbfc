"""What "regular" can mean: each model is named parameters and a likelihood of its data."""
