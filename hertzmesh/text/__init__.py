"""Put numbers and names into words, and print them. Nothing here draws a conclusion."""
