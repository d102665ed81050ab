// Package narrow holds the schemes with unequal pages or channels.
package narrow
