// Package slotted holds the schemes that send equal pages in slots.
package slotted
