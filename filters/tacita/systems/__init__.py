"""The Python systems that come with Tacita. Like any other, each is found by a `tacita.systems` entry point."""
