"""The life of a model: its records, and the states that follow from them."""
