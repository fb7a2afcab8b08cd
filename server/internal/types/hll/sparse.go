package hll

// A run is neighbouring registers of one rank. Lengths and ranks are stored less one:
//
//	00llllll            up to 64 zeros
//	01llllll llllllll   up to 16,384 zeros
//	1rrrrrll            up to 4 registers of a rank up to 32
type run struct {
	rank   uint8
	length int
}

const (
	maxShortZeros = 64
	maxSparseRank = 32
	maxRankRun    = 4

	longZerosTag = 0x40
	rankTag      = 0x80
)

// readRun returns the run at the start of code and its size, or 0 if there is none.
func readRun(code []byte) (r run, size int) {
	switch {
	case len(code) == 0:
		return run{}, 0
	case code[0]&rankTag != 0:
		return run{code[0]>>2&31 + 1, int(code[0]&3) + 1}, 1
	case code[0]&longZerosTag == 0:
		return run{0, int(code[0]) + 1}, 1
	case len(code) == 1:
		return run{}, 0
	}
	return run{0, int(code[0]&63)<<8 + int(code[1]) + 1}, 2
}

func appendRun(code []byte, r run) []byte {
	n := r.length - 1
	switch {
	case r.length == 0:
		return code
	case r.rank > 0:
		return append(code, rankTag|(r.rank-1)<<2|byte(n))
	case r.length <= maxShortZeros:
		return append(code, byte(n))
	}
	return append(code, longZerosTag|byte(n>>8), byte(n))
}

func (u *Union) includeSparse(code []byte) error {
	index := 0
	for len(code) > 0 {
		r, size := readRun(code)
		if size == 0 || index+r.length > registerCount {
			return ErrCorrupt
		}
		for i := index; r.rank > 0 && i < index+r.length; i++ {
			u.registers[i] = max(u.registers[i], r.rank)
		}
		index, code = index+r.length, code[size:]
	}
	if index != registerCount {
		return ErrCorrupt
	}
	return nil
}

// A place is the start of a run: its offset in the value, and its first register.
type place struct{ offset, index int }

func firstPlace() place { return place{offset: headerSize} }

// raiseSparse cuts the run that holds a register into the parts before it, at it and after it. It searches from a
// place, which it moves to one that will do for any later register.
func raiseSparse(v Value, from *place, index int, rank uint8, maxSparse int) (changed bool, err error) {
	value := v.Bytes()
	previous, at := *from, *from
	r, size := readRun(value[at.offset:])
	for size > 0 && index >= at.index+r.length {
		*from, previous, at = previous, at, place{at.offset + size, at.index + r.length}
		r, size = readRun(value[at.offset:])
	}
	if size == 0 {
		return false, ErrCorrupt
	}
	if r.rank >= rank {
		return false, nil
	}
	offset, within := at.offset, index-at.index
	var scratch [5]byte
	parts := appendRun(scratch[:0], run{r.rank, within})
	parts = appendRun(appendRun(parts, run{rank, 1}), run{r.rank, r.length - within - 1})
	if rank > maxSparseRank || len(parts) > size && len(value)-size+len(parts) > maxSparse {
		return raiseAsDense(v, index, rank)
	}
	copy(v.Splice(offset, size, len(parts))[offset:], parts)
	joinRuns(v, previous.offset)
	return true, nil
}

func raiseAsDense(v Value, index int, rank uint8) (changed bool, err error) {
	var u Union
	if err := u.Include(v.Bytes()); err != nil {
		return false, err
	}
	u.registers[index] = rank
	u.storeDense(v)
	return true, nil
}

// joinRuns merges equal neighbours among the few runs from offset that a cut can have touched.
func joinRuns(v Value, offset int) {
	value := v.Bytes()
	for range 5 {
		r, size := readRun(value[offset:])
		next, _ := readRun(value[offset+size:])
		if r.rank == 0 || r.rank != next.rank || r.length+next.length > maxRankRun {
			offset += size
			continue
		}
		value = v.Splice(offset, 1, 0)
		appendRun(value[:offset], run{r.rank, r.length + next.length})
	}
}
