"""Files in and out: tables, parameter files, bags and reports. Not a public interface."""
