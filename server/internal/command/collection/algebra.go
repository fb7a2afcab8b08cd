package collection

import "slices"

// Input is a collection that takes part in a union, intersection or difference.
type Input interface{ Len() int }

// SmallestFirst sorts inputs by length, keeping the order of equals.
func SmallestFirst[T Input](inputs []T) {
	slices.SortStableFunc(inputs, func(a, b T) int { return a.Len() - b.Len() })
}

// Subtrahends returns the inputs after the first in one of two ways, whichever keeps a difference
// linear: to look each member of the first up in, or to remove from a copy of the first.
func Subtrahends[T Input](inputs []T) (probed, removed []T) {
	total := 0
	for _, input := range inputs {
		total += input.Len()
	}
	if inputs[0].Len()*(len(inputs)-1) <= 4*total {
		return inputs[1:], nil
	}
	return nil, inputs[1:]
}
