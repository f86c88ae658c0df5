"""What python-calamine does not report of a sheet, read from the workbook itself."""
