"""From a sample to estimates: EM, ML, MAP and the posterior."""
