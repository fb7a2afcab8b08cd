package hll

import "math"

// Count estimates the number of distinct elements by the improved raw estimator
// of Otmar Ertl, "New cardinality estimation algorithms for HyperLogLog sketches".
// The float64 conversions forbid fused operations, so every processor gives the same count.
func (u *Union) Count() uint64 {
	var histogram [64]int
	for _, rank := range &u.registers {
		histogram[rank&63]++
	}
	const m = float64(registerCount)
	z := m * tau((m-float64(histogram[rankBits+1]))/m)
	for rank := rankBits; rank > 0; rank-- {
		z = float64((z + float64(histogram[rank])) / 2)
	}
	z += float64(m * sigma(float64(histogram[0])/m))
	estimate := math.Round(m * m / (2 * math.Ln2) / z)
	if estimate >= math.MaxInt64 { // only registers that a client wrote by hand get here
		return math.MaxInt64
	}
	return uint64(estimate)
}

// sigma corrects for the share x of registers that are still zero.
func sigma(x float64) float64 {
	if x == 1 {
		return math.Inf(1)
	}
	sum := x
	for weight, last := 1.0, -1.0; sum != last; weight *= 2 {
		x *= x
		last, sum = sum, sum+float64(x*weight)
	}
	return sum
}

// tau corrects for the share 1-x of registers that are saturated.
func tau(x float64) float64 {
	if x == 0 || x == 1 {
		return 0
	}
	sum := 1 - x
	for weight, last := 0.5, -1.0; sum != last; weight /= 2 {
		x = math.Sqrt(x)
		last, sum = sum, sum-float64((1-x)*(1-x)*weight)
	}
	return sum / 3
}
