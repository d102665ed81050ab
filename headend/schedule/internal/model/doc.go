// Package model holds the form of a schedule and its verifier.
package model
