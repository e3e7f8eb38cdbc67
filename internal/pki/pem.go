package pki

import (
	"crypto"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/reveille5g/reveille/internal/config"
)

// The types of PEM block that are written.
const (
	certificateBlock = "CERTIFICATE"
	privateKeyBlock  = "PRIVATE KEY"
	publicKeyBlock   = "PUBLIC KEY"
)

// readBlocks returns what parse makes of each block of a file, but for those that it passes over.
func readBlocks[T any](path, what string, parse func(*pem.Block) (v T, taken bool, err error)) (all []T, err error) {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w: make it with `reveille certs`, or name your own in the section security", err)
	} else if err != nil {
		return nil, fmt.Errorf("%w: give the file to the user who runs this", err)
	}
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		switch v, taken, err := parse(block); {
		case err != nil:
			return nil, fmt.Errorf("%s: %w: replace the file", path, err)
		case taken:
			all = append(all, v)
		}
	}
	if len(all) == 0 {
		return nil, fmt.Errorf("%s holds no %s in PEM: replace the file", path, what)
	}
	return all, nil
}

func readCertificates(path string) ([]*x509.Certificate, error) {
	return readBlocks(path, "certificate", func(b *pem.Block) (c *x509.Certificate, taken bool, err error) {
		if taken = b.Type == certificateBlock; taken {
			c, err = x509.ParseCertificate(b.Bytes)
		}
		return c, taken, err
	})
}

// readPublicKeys also takes them from certificates, which is how some NRFs publish theirs.
func readPublicKeys(path string) ([]crypto.PublicKey, error) {
	return readBlocks(path, "public key", func(b *pem.Block) (key crypto.PublicKey, taken bool, err error) {
		switch b.Type {
		case publicKeyBlock:
			key, err = x509.ParsePKIXPublicKey(b.Bytes)
		case certificateBlock:
			var c *x509.Certificate
			if c, err = x509.ParseCertificate(b.Bytes); err == nil {
				key = c.PublicKey
			}
		}
		return key, key != nil, err
	})
}

// readKey refuses a file that others can read.
func readKey(path string) (crypto.Signer, error) {
	if file, err := os.Stat(path); err == nil && config.OthersCanRead(file) {
		return nil, fmt.Errorf("other users can read the private key %s: run `chmod 600 %[1]s`", path)
	}
	keys, err := readBlocks(path, "unencrypted private key", func(b *pem.Block) (_ crypto.Signer, taken bool, err error) {
		var key any
		switch b.Type {
		case privateKeyBlock:
			key, err = x509.ParsePKCS8PrivateKey(b.Bytes)
		case "EC PRIVATE KEY":
			key, err = x509.ParseECPrivateKey(b.Bytes)
		case "RSA PRIVATE KEY":
			key, err = x509.ParsePKCS1PrivateKey(b.Bytes)
		}
		signer, taken := key.(crypto.Signer)
		return signer, taken, err
	})
	if err != nil {
		return nil, err
	}
	return keys[0], nil
}

func isKeyOf(private crypto.Signer, public crypto.PublicKey) bool {
	own, ok := private.Public().(interface{ Equal(crypto.PublicKey) bool })
	return ok && own.Equal(public)
}

// writeBlock replaces a file at once, so that a running function never reads half of it.
func writeBlock(path, blockType string, der []byte) error {
	f, err := os.CreateTemp(filepath.Dir(path), ".new-") // for its owner alone
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	err = pem.Encode(f, &pem.Block{Type: blockType, Bytes: der})
	if blockType != privateKeyBlock {
		err = errors.Join(err, f.Chmod(0o644))
	}
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), path)
}
