"""Sea temperature and degree heating weeks (DHW), as they are downloaded."""
