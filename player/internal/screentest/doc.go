// Package screentest runs the built player under Xvfb, and checks what it shows.
package screentest
