"""Sets of any size with any features, from tables, folders of tables or arrays."""
