"""The daily model of calcification and bleaching."""
