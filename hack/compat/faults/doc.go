// Package faults tests what takes a real process: being killed, frozen or short of descriptors,
// and the memory that clients can make it hold. It touches only the servers that it starts.
package faults
