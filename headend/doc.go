// Package headend broadcasts titles. Open them with [OpenFile] or [NewTitle],
// plan them with package schedule, put them together with [New], and
// [Broadcast.Send] the result. A [Library] does all of that for files and
// folders, and follows them as they change.
package headend
