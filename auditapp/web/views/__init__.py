"""The pages, each subject in a blueprint of its own."""
