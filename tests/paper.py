# The fits published by Punzo, Bekker, Otto, Nagar and Tortora, "Modelling and detecting mild and
# gross anomalies in circular data via double-contaminated models", section 6.
# Each row: log-likelihood, AIC rank, BIC rank, and the estimates.
FITS = {
    "wind": {
        "WN": (-435.733, 8, 8, [0.427, 0.990]),
        "uWN": (-386.096, 6, 6, [0.139, 8.059, 0.351]),
        "cWN": (-380.846, 4, 3, [0.139, 14.319, 0.490, 34.046]),
        "cuWN": (-378.032, 2, 4, [0.093, 54.167, 0.302, 0.447, 15.899]),
        "VM": (-417.071, 7, 7, [0.292, 1.760]),
        "uVM": (-385.570, 5, 5, [0.138, 8.315, 0.347]),
        "cVM": (-379.926, 3, 1, [0.130, 18.329, 0.543, 22.714]),
        "cuVM": (-377.834, 1, 2, [0.096, 55.386, 0.291, 0.464, 14.967]),
    },
    "larva": {
        "WN": (-176.664, 8, 8, [6.165, 2.387]),
        "uWN": (-125.712, 6, 6, [6.233, 13.217, 0.166]),
        "cWN": (-120.487, 4, 4, [6.248, 18.346, 0.263, 28.110]),
        "cuWN": (-117.799, 2, 3, [6.280, 49.639, 0.084, 0.426, 17.161]),
        "VM": (-155.289, 7, 7, [6.181, 3.668]),
        "uVM": (-125.448, 5, 5, [6.234, 13.527, 0.164]),
        "cVM": (-119.114, 3, 1, [6.264, 25.952, 0.360, 16.749]),
        "cuVM": (-117.500, 1, 2, [6.280, 53.380, 0.080, 0.453, 15.196]),
    },
}

# Regular, mild and gross at the maximum, from an independent multi-start optimiser.
LABEL_COUNTS = {
    "wind": {"cuVM": [105, 140, 65], "cuWN": [105, 137, 68]},
    "larva": {"cuVM": [105, 66, 9], "cuWN": [110, 61, 9]},
}
