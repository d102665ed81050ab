package schedule

type integer interface{ ~int | ~int64 }

func gcd[T integer](a, b T) T {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// mod is the remainder that is never negative.
func mod[T integer](a, m T) T { return (a%m + m) % m }

func ceilDiv[T integer](a, b T) T { return (a + b - 1) / b }
