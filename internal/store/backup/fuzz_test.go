package backup

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

// FuzzOpen gives any records a manifest with the right sums, so that they are read, and then
// changes an octet. A file that opens is as it was sealed, and has all the records that it claims.
func FuzzOpen(f *testing.F) {
	var records bytes.Buffer
	w := recordWriter{bufio.NewWriter(&records), sha256.New(), new(Part)}
	for _, key := range []string{"a", "b"} {
		_ = w.write([]byte("subscribers"), []byte(key), []byte(`{}`)) // a buffer takes all
	}
	w.out.Flush()
	f.Add(records.Bytes(), "udm", 2, int64(0), uint16(0), byte(0))
	f.Add(records.Bytes(), "udm", 2, int64(0), uint16(40), byte(1))
	f.Add(records.Bytes(), "nef", -1, int64(-100), uint16(0), byte(0))
	path := filepath.Join(f.TempDir(), "backup")
	f.Fuzz(func(t *testing.T, records []byte, name string, count int, excess int64, at uint16, change byte) {
		sum := sha256.Sum256(records)
		m := Manifest{Stores: []Part{{Name: name, Format: 1, Records: count, Size: int64(len(records)) + excess, Sum: sum[:]}}}
		file := slices.Concat(head(), records, m.ending())
		file[int(at)%len(file)] ^= change
		must(t, os.WriteFile(path, file, 0o600))
		opened, err := Open(path)
		if err != nil {
			return
		}
		defer opened.Close()
		read := 0
		must(t, opened.read(name, func(string, string, []byte) error {
			read++
			return nil
		}))
		if change != 0 || excess != 0 || read != max(0, count) {
			t.Errorf("it opens with %d of %d records, its size out by %d and an octet changed by %#x", read, count, excess, change)
		}
	})
}
