network: network.yaml
profile: quarters.csv
prices: {energy: price}
