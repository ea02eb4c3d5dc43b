"""Reading a file through the user's `sql`. `selected_table.select_from` lists the steps."""
