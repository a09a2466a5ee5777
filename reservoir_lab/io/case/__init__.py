"""Case files. `load` opens one, `schema` checks it, and `build` makes the model from it."""
