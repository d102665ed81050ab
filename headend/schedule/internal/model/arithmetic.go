package model

type integer interface{ ~int | ~int64 }

// GCD is the greatest common divisor. GCD(0, b) is b, so zero can start a running GCD.
func GCD[T integer](a, b T) T {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// Mod is the remainder of a over m that is never negative.
func Mod[T integer](a, m T) T { return (a%m + m) % m }

// CeilDiv is a over b, rounded up, for a ≥ 0 and b > 0.
func CeilDiv[T integer](a, b T) T { return (a + b - 1) / b }
