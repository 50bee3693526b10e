package backup

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"crypto/hmac"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/keyring"
)

// maxLine is far more than any row, and keeps a crafted file from filling memory.
const maxLine = 64 << 20

// Why a file is refused.
var (
	ErrNotABackup     = errors.New("it is not a Lanyard backup")
	ErrNewerFormat    = errors.New("its format is from a newer release of Lanyard")
	ErrTruncated      = errors.New("it has been cut short")
	ErrAltered        = errors.New("it has been altered or damaged")
	ErrWrongMasterKey = errors.New("it was made under another master key")
)

// archive is an open backup.
type archive struct {
	file   *os.File
	header Header
	master []byte
}

// open returns a backup only once the whole of it has proved genuine.
func open(ctx context.Context, path string, masters [][]byte) (*archive, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	a := &archive{file: file}
	if err := a.verify(ctx, masters); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot use %s: %w", path, err), file.Close())
	}
	return a, nil
}

func (a *archive) verify(ctx context.Context, masters [][]byte) error {
	lines, err := a.fromTheTop()
	if err != nil {
		return err
	}
	if !lines.Scan() || json.Unmarshal(lines.Bytes(), &a.header) != nil || a.header.Format != formatName {
		// The scanner hands over a last, partial line before it reports why that was the last.
		if lines.Scan(); lines.Err() != nil {
			return explain(lines.Err())
		}
		return ErrNotABackup
	}
	if a.header.Version != formatVersion {
		return fmt.Errorf("%w: version %d, where this one reads %d", ErrNewerFormat, a.header.Version, formatVersion)
	}
	at := slices.IndexFunc(masters, func(master []byte) bool { return keyring.Fingerprint(master) == a.header.Master })
	if at >= 0 {
		a.master = masters[at]
		return a.each(ctx, func([]byte) error { return nil })
	}
	// Damage to the fingerprint must not send anyone looking for a key.
	for lines.Scan() && ctx.Err() == nil {
	}
	if lines.Err() != nil {
		return explain(lines.Err())
	}
	return fmt.Errorf("%w, whose fingerprint is %.12q; name a file that holds it with --master-key-file", ErrWrongMasterKey, a.header.Master)
}

func (a *archive) fromTheTop() (*bufio.Scanner, error) {
	if _, err := a.file.Seek(0, io.SeekStart); err != nil {
		return nil, fmt.Errorf("it must be a file that can be read twice: %w", err)
	}
	buffered := bufio.NewReader(a.file)
	const gzipMagic = "\x1f\x8b"
	if start, _ := buffered.Peek(len(gzipMagic)); !bytes.HasPrefix([]byte(gzipMagic), start) {
		return nil, ErrNotABackup
	}
	unpacked, err := gzip.NewReader(buffered)
	if err != nil {
		return nil, explain(err)
	}
	lines := bufio.NewScanner(unpacked)
	lines.Buffer(nil, maxLine)
	return lines, nil
}

// each visits the lines between the header and the HMAC. They are genuine only if it returns nil.
func (a *archive) each(ctx context.Context, visit func(line []byte) error) error {
	lines, err := a.fromTheTop()
	if err != nil {
		return err
	}
	mac, ended := newMAC(a.master), false
	for number := 1; lines.Scan() && err == nil; number++ {
		line := lines.Bytes()
		var last marker
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case ended:
			err = fmt.Errorf("%w: something follows its last line", ErrAltered)
		case bytes.HasPrefix(line, []byte(`{"hmac":`)) && json.Unmarshal(line, &last) == nil:
			if ended = true; !hmac.Equal(last.MAC, mac.Sum(nil)) {
				err = fmt.Errorf("%w: its HMAC does not match", ErrAltered)
			}
		case number > 1:
			err = visit(line)
		}
		mac.Write(line)
		mac.Write([]byte{'\n'})
	}
	switch {
	case err != nil:
		return err
	case lines.Err() != nil:
		return explain(lines.Err())
	case !ended:
		return ErrTruncated
	}
	return nil
}

func explain(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		return ErrTruncated
	}
	if errors.As(err, new(*os.PathError)) {
		return err
	}
	return fmt.Errorf("%w: %w", ErrAltered, err)
}
