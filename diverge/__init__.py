"""Lane-use predictions for freeway diverges with a bifurcating lane."""
