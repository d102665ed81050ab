package model

type integer interface{ ~int | ~int64 }

func GCD[T integer](a, b T) T {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// Mod is the remainder that is never negative.
func Mod[T integer](a, m T) T { return (a%m + m) % m }

func CeilDiv[T integer](a, b T) T { return (a + b - 1) / b }
