package main

import "container/list"

// queue is a list of keys, the newest first, with removal by key.
type queue struct {
	order list.List
	nodes []*list.Element
}

func newQueue(t *trace) *queue { return &queue{nodes: make([]*list.Element, t.distinct)} }

func (q *queue) has(key int32) bool { return q.nodes[key] != nil }
func (q *queue) len() int           { return q.order.Len() }
func (q *queue) push(key int32)     { q.nodes[key] = q.order.PushFront(key) }

func (q *queue) remove(key int32) {
	q.order.Remove(q.nodes[key])
	q.nodes[key] = nil
}

func (q *queue) pop() int32 {
	key := q.order.Back().Value.(int32)
	q.remove(key)
	return key
}

// exactLRU returns the hit percentage of an LRU cache of this many keys.
func exactLRU(t *trace, keys int) float64 {
	q, hits := newQueue(t), 0
	for _, key := range t.requests {
		if q.has(key) {
			hits++
			q.order.MoveToFront(q.nodes[key])
			continue
		}
		q.push(key)
		if q.len() > keys {
			q.pop()
		}
	}
	return t.percent(hits)
}

// s3FIFO returns the hit percentage of S3-FIFO (Yang, Zhang, Qiu, Yue and Rashmi, SOSP 2023) with a small
// queue of a tenth, ghosts for nine tenths, and one hit needed to move to the main queue.
func s3FIFO(t *trace, keys int) float64 {
	small, main, ghosts := newQueue(t), newQueue(t), newQueue(t)
	uses, hits := make([]uint8, t.distinct), 0
	evictStep := func() {
		if small.len() <= keys/10 && main.len() > 0 {
			if key := main.pop(); uses[key] > 0 {
				uses[key]--
				main.push(key)
			}
		} else if key := small.pop(); uses[key] > 0 {
			uses[key] = 0
			main.push(key)
		} else {
			ghosts.push(key)
			if ghosts.len() > keys-keys/10 {
				ghosts.pop()
			}
		}
	}
	for _, key := range t.requests {
		if small.has(key) || main.has(key) {
			hits++
			uses[key] = min(uses[key]+1, 3)
			continue
		}
		for small.len()+main.len() >= keys {
			evictStep()
		}
		if ghosts.has(key) {
			ghosts.remove(key)
			main.push(key)
		} else {
			small.push(key)
		}
	}
	return t.percent(hits)
}
