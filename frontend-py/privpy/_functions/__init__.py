"""The functions on secrets, by family. Importing a module registers its functions."""
