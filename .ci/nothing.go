// This program does nothing. Running it shows whether the kernel takes its architecture.
package main

func main() {}
