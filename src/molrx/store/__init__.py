"""The store of finished work, which the workflow and `compute_table` share."""
