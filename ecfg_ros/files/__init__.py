"""Tables, bags, parameter files and output folders."""
