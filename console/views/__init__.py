"""What the console shows and does, for one viewer. The API and the pages only give it a form."""
