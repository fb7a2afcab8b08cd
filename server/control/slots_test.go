package control_test

import (
	"math/rand/v2"
	"testing"

	"github.com/dragonflycache/dragonflycache/server/control"
)

func TestAKeyHasTheSlotThatRedisGivesIt(t *testing.T) {
	for key, want := range map[string]int{"123456789": 0x31C3, "foo": 12182, "a{foo}b{bar}": 12182, "": 0} {
		if got := control.SlotOf([]byte(key)); got != want {
			t.Errorf("%q is in slot %d, want %d", key, got, want)
		}
	}
	if control.SlotOf([]byte("{}{foo}")) == control.SlotOf([]byte("foo")) {
		t.Error("a tag counts after an empty one")
	}
}

func TestSlotsSurviveTheirText(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		var slots control.Slots
		for range random.IntN(8) {
			first := random.IntN(control.SlotCount)
			slots = slots.Union(control.SlotRange(first, min(first+random.IntN(1<<random.IntN(14)), control.SlotCount-1)))
		}
		if parsed, err := control.ParseSlots(slots.String()); parsed != slots {
			t.Fatalf("%v became %v: %v", slots, parsed, err)
		}
	}
	if text := control.AllSlots().Without(control.SlotRange(1, 63)).String(); text != "0,64-16383" {
		t.Errorf("got %s", text)
	}
}

func FuzzParseSlots(f *testing.F) {
	for _, seed := range []string{"", "0-16383", "1,3-4", "16384", "5-4", "-", "1,,2"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		slots, _ := control.ParseSlots(text)
		if again, err := control.ParseSlots(slots.String()); err != nil || again != slots {
			t.Errorf("%q became %v, and then %v: %v", text, slots, again, err)
		}
	})
}

func TestSlotsOfAllLengthsMatchTheChecksumBitByBit(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for range 20_000 {
		key := make([]byte, random.IntN(40))
		for i := range key {
			key[i] = []byte{'{', '}', byte(random.Uint32())}[min(random.IntN(30), 2)]
		}
		hashed := key
		if tag := control.HashTag(key); tag != nil {
			hashed = tag
		}
		var crc uint16
		for _, b := range hashed {
			crc ^= uint16(b) << 8
			for range 8 {
				crc = crc<<1 ^ crc>>15*0x1021
			}
		}
		if got, want := control.SlotOf(key), int(crc%control.SlotCount); got != want {
			t.Fatalf("%q is in slot %d, want %d", key, got, want)
		}
	}
}
