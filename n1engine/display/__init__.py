"""Results as people see them: sentences, summaries, DataFrames and plots."""
