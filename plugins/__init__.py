"""The built-in components: a folder for each hook, a module for each component."""
