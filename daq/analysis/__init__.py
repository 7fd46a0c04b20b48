"""The science: arrays in, values out. Nothing here touches a file, a clock or the store."""
