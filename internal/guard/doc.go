// Package guard holds the tests that keep the promises of the last release. They take the release from git
// history, build it, and compare it with the working tree: its API, its wire, what it saved, and what scripts
// see of it. Anything may be added; nothing may go.
package guard

// ReleaseCommit is the last release.
const ReleaseCommit = "92581debe69f4df62e469ab1510e3306b64e12e6"
