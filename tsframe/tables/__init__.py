"""The three tables, with their chained methods and their printing."""
