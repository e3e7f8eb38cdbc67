package config

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/reveille5g/reveille/internal/fuzztest"
)

// FuzzParse reads a text as a configuration, as a subscriber, and as settings of one.
func FuzzParse(f *testing.F) {
	f.Add(subscriber)
	f.Add("upf: &a {buffer: {packets: 1}}\ninstances: [{name: a, upf: *a}]")
	f.Add("network: &a {slices: [*a]}")
	f.Add("&a [*a" + strings.Repeat(",1", 500) + "]")
	f.Add("network: {dnns: [&a {ladn: [1" + strings.Repeat(",1", 500) + "]}" + strings.Repeat(",*a", 500) + "]}")
	f.Add(`{"imsi": "999700000000001", "k": "` + key + `", "op": "` + key + `", "edrx": {"cycle": "81.92s"}, "dnns": [{"name": "internet", "5qi": 8}]}`)
	pages, _ := filepath.Glob("../../docs/*.md")
	for _, page := range pages {
		text, err := os.ReadFile(page)
		if err != nil {
			f.Fatal(err)
		}
		for _, example := range regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllSubmatch(text, -1) {
			f.Add(string(example[1]))
		}
	}
	var defaults File
	if err := defaults.Parse("", nil); err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, text string) {
		fuzztest.Frugal(t, text)
		_, subscriberErr := defaults.Network.ParseSubscriber("f.yaml", []byte(text))
		for _, err := range []error{new(File).Parse("f.yaml", []byte(text)), subscriberErr} {
			if err != nil && (!strings.HasPrefix(err.Error(), "f.yaml") || strings.Contains(err.Error(), key)) {
				t.Errorf("the fault does not name the file, or shows a key: %v", err)
			}
		}
		if v, err := ParseValue([]byte(text)); err == nil {
			settings, _ := v.(Settings)
			defaults.Network.SubscriberChecker().Check(settings)
		}
	})
}
