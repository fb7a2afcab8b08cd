package buffers

import "testing"

func TestABufferIsAtMostAQuarterTooLarge(t *testing.T) {
	var p Pool
	for class := range classes {
		for _, size := range []int{classSize(class) - 1, classSize(class), classSize(class) + 1} {
			if got := cap(p.Get(size)); got < size || got > size+size/4 {
				t.Errorf("asked for %d bytes, got %d", size, got)
			}
		}
	}
	if largest := classSize(classes - 1); largest != Largest {
		t.Errorf("the largest class has %d bytes", largest)
	}
}

func TestASweepKeepsOnlyTheBuffersInUse(t *testing.T) {
	const size = 1 << 20
	var p Pool
	first, second := p.Get(size), p.Get(size)
	p.Put(first)
	p.Put(second)
	for _, want := range []int{2 * size, size, size} {
		p.Sweep()
		if p.bytes != want {
			t.Fatalf("%d bytes are pooled, want %d", p.bytes, want)
		}
		p.Put(p.Get(size))
	}
	p.Sweep()
	p.Sweep()
	if p.bytes != 0 {
		t.Errorf("an idle pool holds %d bytes", p.bytes)
	}
}
