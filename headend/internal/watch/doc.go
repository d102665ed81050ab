// Package watch decides which files are titles, under which names, and when they have settled.
//
// A [Root] is a file or folder that the operator gave. Each look at one gives a [Scan], and [Choose]
// turns the scans of all the roots into one [Film] for each title. A recursive root is read as a media
// server's library, by the rules of package naming. No film's content is read, except to tell whether it is half copied.
package watch
