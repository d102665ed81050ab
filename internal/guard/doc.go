// Package guard holds the tests that keep the promises of every release. They take each release from git history,
// build it, and compare it with the working tree: its API, its wire, what it saved, and what scripts see of it.
// Anything may be added; nothing may go.
package guard
