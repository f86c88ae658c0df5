"""Opens text files, workbooks and archives, and gives each as a table of text."""
