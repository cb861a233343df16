"""Computing a table on one core or several, with a store for what is finished."""
