package shell

import (
	"fmt"
)

// Help lists the commands.
func Help() string {
	text := "Commands, one a line (# starts a comment):"
	for _, c := range commands() {
		text += fmt.Sprintf("\n  %-60s%s%s", c.usage(), c.help, optionsOf(c.name))
	}
	return text + "\nPut TEXT or DATA in \"quotation marks\" to keep its spaces, a # or an option's name, or to use \\n."
}

// optionsOf returns a line for each option of a command.
func optionsOf(command string) (lines string) {
	for _, o := range map[string][][2]string{
		"session": {
			{"always-on", "ask for an always-on session"},
			{"ssc2|ssc3", "ask for that SSC mode"},
		},
		"gnb": {
			{"tac=CODE", "by default that of the first"},
			{"amf=ADDRESS", "likewise"},
			{"address=ADDRESS", "its own; on loopback, by default the next from 127.0.1.2"},
		},
		"handover": {
			{"n2", "through the AMF"},
			{"indirect", "through the AMF, with data forwarded through a UPF"},
			{"cancel", "through the AMF, and cancelled at the last moment"},
		},
		"send": {
			{"to=ADDRESS:PORT", "in a UDP datagram, on an IP session"},
			{"session=ID", "by default the first that suits"},
			{"expect=nothing|reply", "release assistance, for data in NAS"},
			{"early", "as early data, from idle"},
			{"exception", "as exception data, from idle"},
			{"ack", "wait for the Reliable Data Service to acknowledge it"},
			{"ports=SOURCE:DESTINATION", "of the Reliable Data Service"},
			{"hex", "DATA is hexadecimal"},
		},
		"sms": {
			{"report", "ask for a status report"},
			{"validity=TIME", "such as 30s or 2h"},
			{"ports=SOURCE:DESTINATION", "application ports"},
			{"hex", "TEXT is 8-bit data in hexadecimal"},
		},
	}[command] {
		lines += fmt.Sprintf("\n      %-58s%s", o[0], o[1])
	}
	return lines
}
