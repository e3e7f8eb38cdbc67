package backup

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"io"
	"os"
	"time"

	"github.com/reveille5g/reveille/internal/store/schema"
)

// A backup is the magic line, a version octet, each store's records, a manifest in JSON,
// the manifest's length in four octets, and the SHA-256 of all but the records, whose own
// are in the manifest. A record is its table, key and value, each after its length as a varint.
const (
	magic       = "Reveille backup\n"
	fileVersion = 1
	start       = int64(len(magic) + 1)
	trailer     = 4 + sha256.Size
	// maxManifest and maxField bound what a damaged length can have read.
	maxManifest, maxField = 1 << 16, 64 << 20
)

var errDamaged = errors.New("it is cut short or damaged: use another backup")

// Manifest says what a backup holds.
type Manifest struct {
	Release string    `json:"release"`
	Taken   time.Time `json:"taken"` // before any store was read
	Stores  []Part    `json:"stores"`
}

// Part is one store in a backup.
type Part struct {
	Name    string `json:"name"`
	Format  int    `json:"format"`
	Records int    `json:"records"`
	// Stopped says that no function had the store open.
	Stopped bool   `json:"stopped"`
	Size    int64  `json:"size"`
	Sum     []byte `json:"sha256"`
}

func head() []byte { return append([]byte(magic), fileVersion) }

// recordWriter writes a Part's records.
type recordWriter struct {
	out  *bufio.Writer
	sum  hash.Hash
	part *Part
}

func (w recordWriter) write(fields ...[]byte) (err error) {
	for _, field := range fields {
		for _, b := range [][]byte{binary.AppendUvarint(nil, uint64(len(field))), field} {
			w.sum.Write(b)
			w.part.Size += int64(len(b))
			_, err = w.out.Write(b) // an error stays
		}
	}
	w.part.Records++
	return err
}

func (m *Manifest) ending() []byte {
	text, _ := json.Marshal(m) // plain data
	text = binary.BigEndian.AppendUint32(text, uint32(len(text)))
	sum := sha256.Sum256(append(head(), text...))
	return append(text, sum[:]...)
}

// File is a backup of which every octet has been checked.
type File struct {
	Manifest
	file *os.File
}

// Open checks a backup. The caller closes it.
func Open(path string) (*File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	f := &File{file: file}
	if err := f.check(); err != nil {
		file.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return f, nil
}

// Close closes the file.
func (f *File) Close() error { return f.file.Close() }

// versionOf returns zero for a file that is no backup.
func versionOf(file io.ReaderAt) byte {
	got := make([]byte, start)
	if _, err := file.ReadAt(got, 0); err != nil || !bytes.HasPrefix(got, []byte(magic)) {
		return 0
	}
	return got[len(magic)]
}

func (f *File) check() error {
	switch version := versionOf(f.file); {
	case version == 0:
		return errors.New("it is not a file that `reveille backup` made")
	case version > fileVersion:
		return fmt.Errorf("it is a backup of version %d and this release reads up to %d: use a newer release", version, fileVersion)
	}
	left, err := f.readManifest()
	if err != nil {
		return err
	}
	for _, p := range f.Stores {
		s, err := schema.Of(p.Name)
		if err != nil {
			return fmt.Errorf("%w: use a newer release", err)
		} else if p.Format > s.Format() {
			return fmt.Errorf("its %s store has format %d and this release reads up to %d: use a newer release", p.Name, p.Format, s.Format())
		}
		if err := f.read(p.Name, func(string, string, []byte) error { return nil }); err != nil {
			return err
		}
		left -= p.Size
	}
	if left != 0 {
		return errDamaged
	}
	return nil
}

// readManifest returns the size of the records.
func (f *File) readManifest() (int64, error) {
	info, err := f.file.Stat()
	if err != nil {
		return 0, err
	}
	end := make([]byte, min(info.Size()-start, maxManifest+trailer))
	if _, err := f.file.ReadAt(end, info.Size()-int64(len(end))); err != nil {
		return 0, err
	} else if len(end) < trailer {
		return 0, errDamaged
	}
	length := int64(binary.BigEndian.Uint32(end[len(end)-trailer:]))
	if length > int64(len(end)-trailer) {
		return 0, errDamaged
	}
	end = end[len(end)-trailer-int(length):]
	if sum := sha256.Sum256(append(head(), end[:length+4]...)); !bytes.Equal(sum[:], end[length+4:]) || json.Unmarshal(end[:length], &f.Manifest) != nil {
		return 0, errDamaged
	}
	return info.Size() - start - int64(len(end)), nil
}

// read visits a store's records, if the backup has any. An error may come after the last.
func (f *File) read(name string, visit func(table, key string, value []byte) error) error {
	offset := start
	for _, p := range f.Stores {
		if p.Name == name {
			return p.read(io.NewSectionReader(f.file, offset, p.Size), visit)
		}
		offset += p.Size
	}
	return nil
}

func (p Part) read(section io.Reader, visit func(table, key string, value []byte) error) error {
	sum := sha256.New()
	in := bufio.NewReaderSize(io.TeeReader(section, sum), 1<<16)
	for range p.Records {
		var fields [3][]byte
		for i := range fields {
			length, err := binary.ReadUvarint(in)
			if err == nil && length <= maxField {
				fields[i] = make([]byte, length)
				_, err = io.ReadFull(in, fields[i])
			}
			if _, ofDisk := errors.AsType[*os.PathError](err); ofDisk {
				return err
			} else if err != nil || length > maxField {
				return errDamaged
			}
		}
		if err := visit(string(fields[0]), string(fields[1]), fields[2]); err != nil {
			return err
		}
	}
	if _, err := in.ReadByte(); err != io.EOF || !bytes.Equal(sum.Sum(nil), p.Sum) {
		return errDamaged
	}
	return nil
}
