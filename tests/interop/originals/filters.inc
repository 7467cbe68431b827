define LAB = [ 198.18.0.0/16{24,24} ];
filter laboratory { if net ~ LAB && ifname != "lan" then accept; reject; }
