"""The analytic models: one keyword-only function and one plain result for each."""
