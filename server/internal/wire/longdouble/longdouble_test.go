package longdouble

import "testing"

// The answers are those of Valkey on x86-64.
func TestSums(t *testing.T) {
	for _, c := range [][3]string{
		{"0.1", "0.2", "0.3"},
		{"10.50", "0.1", "10.6"},
		{"5.0e3", "2.0E2", "5200"},
		{"0x10", "0x1p-2", "16.25"},
		{".5", "+5.", "5.5"},
		{"-0.0", "-1e-20", "0"},
		{"7", "-9", "-2"},
		{"9223372036854775807", "1", "9223372036854775808"},
		{"0", "123456789.123456789", "123456789.12345678899873747"},
		{"1e4932", "1e4932", "infinite"},
		{"inf", "-Infinity", "infinite"},
	} {
		f, fOK := Parse([]byte(c[0]))
		g, gOK := Parse([]byte(c[1]))
		got := "infinite"
		if sum, finite := f.Add(g); finite {
			got = string(sum.Append(nil))
		}
		if !fOK || !gOK || got != c[2] {
			t.Errorf("%s + %s = %s (parsed: %v, %v), want %s", c[0], c[1], got, fOK, gOK, c[2])
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, text := range []string{"", " 1", "1 ", "nan", "1e", "1_0", "1p3", "++1", ".", "0x", "1.2.3", "1e5000", "1e-5000", "1e999999999", "1\x002"} {
		if _, ok := Parse([]byte(text)); ok {
			t.Errorf("%q was accepted", text)
		}
	}
}
