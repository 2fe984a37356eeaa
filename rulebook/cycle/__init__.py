"""Settlement cycles: select, reserve, collect, book, pay."""
