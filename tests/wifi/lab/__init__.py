"""Real hostapd and wpa_supplicant on simulated radios, in a guest."""
