"""What a user holds: models and passages. They check arguments and delegate."""
