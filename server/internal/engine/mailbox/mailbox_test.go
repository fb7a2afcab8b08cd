package mailbox

import (
	"errors"
	"slices"
	"sync"
	"testing"
)

func drained(b *Box[int]) (messages []int) {
	b.Drain(func(m int) { messages = append(messages, m) })
	return messages
}

func TestWhatIsPostedDuringADrainWaitsForTheNext(t *testing.T) {
	var b Box[int]
	b.Post(1)
	b.Post(2)
	b.Drain(func(m int) { b.Post(10 * m) })
	if got := drained(&b); !slices.Equal(got, []int{10, 20}) || b.HasMail() {
		t.Errorf("got %v, with mail left: %v", got, b.HasMail())
	}
}

func TestNothingOvertakesAPreparedMessage(t *testing.T) {
	var b Box[int]
	var other sync.WaitGroup
	refused := errors.New("refused")
	if err := b.PostAfter(func() error { return refused }, 0); !errors.Is(err, refused) {
		t.Errorf("got %v", err)
	}
	err := b.PostAfter(func() error {
		other.Go(func() { b.Post(2) })
		return nil
	}, 1)
	other.Wait()
	if got := drained(&b); err != nil || !slices.Equal(got, []int{1, 2}) {
		t.Errorf("got %v, %v", got, err)
	}
}
